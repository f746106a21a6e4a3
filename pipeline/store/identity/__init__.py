"""What a store's runs depend on, and whether a study and its model still match that."""
