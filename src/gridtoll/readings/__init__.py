"""From inbox files to one validated value per element, quantity and period."""
