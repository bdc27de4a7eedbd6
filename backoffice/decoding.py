"""Turns the bytes of a user's file into text."""

from bs4 import UnicodeDammit


def decode(content: bytes) -> UnicodeDammit:
    return UnicodeDammit(content, user_encodings=["utf-8", "windows-1252"])


def text_of(content: bytes) -> str:
    return decode(content).unicode_markup or ""
