"""The public classes and functions. Pickles name these modules, so they keep their names."""
