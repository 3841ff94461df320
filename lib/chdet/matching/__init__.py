"""Compare the outlines of two dates (Tanathong, Rudahl and Goldin)."""
