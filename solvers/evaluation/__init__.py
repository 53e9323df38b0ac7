"""Judging answers. Nothing here takes a method's word for it."""
