"""Archives and exports."""
