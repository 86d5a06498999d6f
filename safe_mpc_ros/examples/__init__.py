"""One short example of each kind of plug-in. docs/extending.md explains them."""
