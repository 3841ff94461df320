"""Orange's learners, tables and workflows."""
