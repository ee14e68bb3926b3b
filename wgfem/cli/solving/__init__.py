"""Taking a case from its settings to its files and its report."""
