"""Speed and quality against published values and other tools. Each module is one command."""
