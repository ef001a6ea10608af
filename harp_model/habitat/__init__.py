"""From reaches to habitat areas, and from those to capacities and productivities."""
