"""`eventrel fit`: parts and rules from test data."""
