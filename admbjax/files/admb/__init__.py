"""The formats of AD Model Builder. Users reach them through `admbjax.admb`."""
