"""A Maven repository in memory that answers every request after 30 ms. The argument is its port."""

import asyncio
import sys

LATENCY = 0.03
files: dict[bytes, bytes] = {}


async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        while True:
            line, *headers = (await reader.readuntil(b"\r\n\r\n")).split(b"\r\n")
            method, path, _ = line.split()
            length = sum(int(header[15:]) for header in headers if header.lower().startswith(b"content-length:"))
            sent = await reader.readexactly(length)
            await asyncio.sleep(LATENCY)
            if method == b"PUT":
                files[path], status, body = sent, 201, b""
            elif path == b"/bytes":
                status, body = 200, b"%d" % sum(len(content) for name, content in files.items() if name.endswith(b".jar"))
                files.clear()
            else:
                status, body = (200, files[path]) if path in files else (404, b"")
            writer.write(b"HTTP/1.1 %d -\r\ncontent-length: %d\r\n\r\n%s" % (status, len(body), b"" if method == b"HEAD" else body))
    except (asyncio.IncompleteReadError, ConnectionError):
        writer.close()


async def main() -> None:
    await (await asyncio.start_server(serve, "127.0.0.1", int(sys.argv[1]), backlog=1024)).serve_forever()


asyncio.run(main())
