"""What the machine should do: files, recordings and shapes become smooth functions of time."""
