"""The face that scikit-learn sees: arguments, validation and fitted attributes."""
