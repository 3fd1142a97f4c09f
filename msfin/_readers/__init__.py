"""From files or Yahoo to prices."""
