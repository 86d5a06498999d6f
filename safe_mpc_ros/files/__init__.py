"""Reading and writing files. The lowest layer, beside the errors."""
