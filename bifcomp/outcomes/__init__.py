"""Who survives where: intervals, regions, basins and their labels."""
