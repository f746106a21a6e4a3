"""How results look: rounded numbers, and one document type as text, as HTML and as JSON."""
