"""Roofs as uniform strips between parallel lines (Tanathong, Rudahl and Goldin)."""
