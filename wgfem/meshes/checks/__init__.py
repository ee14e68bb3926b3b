"""From points and cells to a checked topology: whatever is no valid mesh is refused here."""
