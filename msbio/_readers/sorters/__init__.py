"""What spike sorters and acquisition systems write."""
