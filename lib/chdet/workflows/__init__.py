"""The jobs behind every front end: typed settings and readers in, tables out."""
