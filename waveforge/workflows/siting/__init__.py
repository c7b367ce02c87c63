"""Where to put the next buoy, and what each buoy that exists is worth."""
