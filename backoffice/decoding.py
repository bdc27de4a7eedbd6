"""Turns the bytes of a user's file into text."""

from bs4 import UnicodeDammit


def decode(content: bytes) -> UnicodeDammit:
    # Latin-1 takes the five bytes that Windows-1252 lacks, so that the library never guesses.
    return UnicodeDammit(content, user_encodings=["utf-8", "windows-1252", "latin-1"])


def text_of(content: bytes) -> str:
    return decode(content).unicode_markup or ""
