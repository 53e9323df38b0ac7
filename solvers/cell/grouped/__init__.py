"""Users' own models: judging a point, solving a group, and splitting a cell into groups."""
