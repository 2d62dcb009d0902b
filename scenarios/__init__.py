"""What is simulated: validated input types, file readers and built-in examples."""
