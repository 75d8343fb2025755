"""What the estimators share: arguments, inputs, folds, scoring and reports."""
