"""Documents with known contents."""

import io
import zipfile
import zlib
from email.message import EmailMessage

import pikepdf


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def mail(*attachments):
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = "a@example.org", "b@example.org", "Claim"
    message.set_content("The pictures are attached.")
    for name, content in attachments:
        if isinstance(content, EmailMessage):
            message.add_attachment(content, filename=name)
        else:
            message.add_attachment(content, "application", "octet-stream", filename=name)
    return message


def image(document, content, width, height, **fields):
    """An image object of 8-bit grey samples under Flate, unless the `fields` say otherwise."""
    usual = {"Subtype": "/Image", "ColorSpace": "/DeviceGray", "BitsPerComponent": 8, "Filter": "/FlateDecode"}
    fields = usual | {"Width": width, "Height": height} | fields
    parsed = {name: pikepdf.Object.parse(v.encode()) if isinstance(v, str) else v for name, v in fields.items()}
    return document.make_stream(zlib.compress(content) if fields["Filter"] == "/FlateDecode" else content, **parsed)


def add_page(document, *images):
    page = document.add_blank_page()
    page.Resources = pikepdf.Dictionary(XObject={f"/I{9 - n}": own for n, own in enumerate(images)})
    page.Contents = document.make_stream(" ".join(f"/I{9 - n} Do" for n in range(len(images))).encode())
    return page


def saved(document, **options):
    document.save(stream := io.BytesIO(), compress_streams=False, **options)
    return stream.getvalue()


def pdf(*pictures, **fields):
    """A page for each grey array."""
    document = pikepdf.new()
    for pixels in pictures:
        add_page(document, image(document, pixels.tobytes(), *pixels.shape[::-1], **fields))
    return saved(document)


def word(picture, markup='<a:blip r:embed="r1"/>'):
    link = '<Relationship Id="r1" Type="http://example.org/relationships/image" Target="media/image1.png"/>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "word/document.xml": f"<w:document>{markup}</w:document>",
            "word/_rels/document.xml.rels": f"<Relationships>{link}</Relationships>",
            "word/media/image1.png": picture,
        }
    )
