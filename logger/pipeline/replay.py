UNUSED = "unused"
