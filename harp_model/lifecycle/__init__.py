"""A handful of stage functions, and each species written in them."""
