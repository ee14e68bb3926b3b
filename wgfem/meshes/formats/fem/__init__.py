"""The formats of finite element codes and their meshers."""
