"""What the commands in cli.py share. Private, and light: `--help` imports it."""
