"""What a workflow gives: the comparison, the file and the picture."""
