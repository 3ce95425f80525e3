"""The format of stored fits and data. A stored fit keeps the rules of the format it was fitted in.

docs/storage.md lists what differs between them.
"""

FORMAT = 4
