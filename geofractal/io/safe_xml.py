"""This module parses XML without expanding entities, which could fill the memory or read other files."""

from typing import TYPE_CHECKING, TypeAlias

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

if TYPE_CHECKING:
    # This import only names a type, and parses nothing.
    from xml.etree.ElementTree import Element  # nosec B405

XmlElement: TypeAlias = "Element"


class XmlEntityError(ValueError):
    """A document declares entities."""


def parse_xml(content: bytes | str) -> XmlElement:
    """Return the root of an XML document.

    A faulty document raises ``ValueError``, with a message that can follow the file's name and a colon.
    """
    try:
        return fromstring(content)
    except DefusedXmlException:
        raise XmlEntityError(
            "it declares XML entities, which are unsafe to expand. Use a copy without <!ENTITY> declarations."
        ) from None
    except (ParseError, LookupError) as error:  # An unknown encoding raises LookupError.
        raise ValueError(str(error)) from None
