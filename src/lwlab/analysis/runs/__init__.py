"""What finite runs show: growth, errors and orders, and why they may differ from a verdict."""
