"""Build the book: execute the chapters, fill in their numbers, render and deliver them."""
