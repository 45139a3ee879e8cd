"""What a preset is, and the stages that run any of them. Nothing here knows a particular one."""
