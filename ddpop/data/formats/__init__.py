"""The files of other programs: MARK, RMark, E-SURGE and R."""
