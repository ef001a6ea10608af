"""Looking over a basin before it is run: recognising its layers, and checking them."""
