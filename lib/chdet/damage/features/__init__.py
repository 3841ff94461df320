"""What is measured on each building."""
