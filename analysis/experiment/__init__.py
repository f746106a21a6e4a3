"""How the methods of an experiment did, over its macroreplications."""
