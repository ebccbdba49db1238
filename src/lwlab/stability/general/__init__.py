"""The general searches, for any stencil of blocks with edge rows."""
