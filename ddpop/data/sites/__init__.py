"""Studies of several sites: tables cut by their column of sites, and laid together again."""
