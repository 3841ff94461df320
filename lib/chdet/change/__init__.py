"""A change index for buildings, open spaces and roads."""
