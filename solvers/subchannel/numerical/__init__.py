"""What the numerical back-ends share. None of it uses the closed form, which they check."""
