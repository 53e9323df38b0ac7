"""What an answer is worth. Nothing here takes a method's word for it."""
