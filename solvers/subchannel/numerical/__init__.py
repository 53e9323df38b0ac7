"""What the numerical back-ends share. Nothing here uses the closed form: that is what they check."""
