"""What each page shows. Nothing here may ask the node anything: it would learn what is viewed."""
