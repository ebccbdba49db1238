"""What all figures share: the theme, the layout of pages, and the kinds of panel."""
