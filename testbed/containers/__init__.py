"""Where VNFs run: their image, their containers and their interfaces."""
