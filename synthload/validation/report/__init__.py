"""The report: one HTML file, drawn from `Validation.to_dict` alone."""
