"""The manual as a site: sphinx-build -W -c docs . site"""

import ddpop

project, release = "ddpop", ddpop.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["index.md", "CHANGELOG.md", "docs/*.md", "vignettes/*.md"]

myst_heading_anchors = 3
default_role = "code"  # so that backticks mean the same in docstrings as in pages
highlight_language = "none"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar, napoleon_use_rtype = True, False

# The theme loads nothing from the network, and its search works from files.
html_theme, html_title = "furo", "ddpop"
html_show_copyright = html_show_sourcelink = html_copy_source = False
