"""What a model is: expressions, reactions, dimensions, model files and the catalogue."""
