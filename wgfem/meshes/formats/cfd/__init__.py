"""The formats of finite volume codes."""
