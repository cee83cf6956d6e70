"""What the commands share. Nothing here imports a heavy library until the arguments are parsed."""
