"""What a user declares: parameters, data, components and the model."""
