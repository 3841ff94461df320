"""What people have said about buildings."""
