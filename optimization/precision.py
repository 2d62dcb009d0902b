"""What the solver can tell from zero. Those who only need to know this need not load the solver."""

#: A linear program keeps the entries of its matrix down to this size: times a large dual, they move a price.
SMALLEST_ENTRY = 1e-12
