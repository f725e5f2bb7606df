"""What general code may ask of a term beyond its density. Each question has a default answer."""
