"""One reader for each format of topology file, and the checks that they share."""
