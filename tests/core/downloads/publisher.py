"""A server on 127.0.0.1 with the publishers' layout, which can be told to misbehave."""

import gzip
import hashlib
import io
import tarfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

CATALOG = "/ftp.ebi.ac.uk/pub/databases/gwas/summary_statistics/"
PANELS = "/fileserve.mrcieu.ac.uk/ld/1kg.v3.tgz"
SCORES = "/pan-ukb-us-east-1.s3.amazonaws.com/ld_release/UKBB.ALL.ldscore.tar.gz"
CHAIN = "/ftp.ensembl.org/pub/assembly_mapping/homo_sapiens/GRCh37_to_GRCh38.chain.gz"


def md5(content):
    return hashlib.md5(content).hexdigest()


def archive(members):
    """A .tgz of files by name. A name with text in place of bytes is a link to that path."""
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
                tar.addfile(member)
            else:
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    return packed.getvalue()


class Publisher(ThreadingHTTPServer):
    """`faults[path]` lists what the next requests meet: a status, "cut", "flip" or "encoded".

    "Retry-After: ..." is a busy server that sends that header.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.reset()

    def reset(self):
        self.files, self.faults, self.asked = {}, defaultdict(list), []
        self.resumes = self.lists_folders = True

    def add_study(self, path, table, *, sidecar=True, md5sums=True):
        """Publish a harmonised file at a path under the Catalog's root, and return its bytes."""
        folder, _, name = (CATALOG + path).rpartition("/")
        self.files[CATALOG + path] = packed = gzip.compress(table, mtime=0)
        listing = CATALOG + "harmonised_list.txt"
        self.files[listing] = self.files.get(listing, b"") + f"./{path}\n".encode()
        if md5sums:
            self.files[f"{folder}/md5sum.txt"] = f"{md5(packed)}  {name}\n".encode()
        if sidecar:
            self.files[f"{CATALOG}{path}-meta.yaml"] = (
                f"data_file_name: {name}\ndata_file_md5sum: {md5(packed)}\n"
                "genome_assembly: GRCh38\n"
            ).encode()
        return packed


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.resumes else 0
        server.asked.append((path, start))
        fault = server.faults[path].pop(0) if server.faults[path] else None
        content = server.files.get(path)
        if path.endswith("/") and not server.lists_folders:
            fault = 403
        elif path.endswith("/") and any(file.startswith(path) for file in server.files):
            content = b"<html>Index</html>"
        if isinstance(fault, int) or content is None:
            return self.send_error(fault or 404)
        if start >= len(content) > 0:
            return self.send_error(416)
        if str(fault).startswith("Retry-After"):
            self.send_response(429)
            self.send_header(*fault.split(": "))
            return self.end_headers()
        content = content[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content)))
        if fault == "encoded":
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        damaged = {"cut": content[: len(content) // 2], "flip": content[:-1] + b"?"}
        return self.wfile.write(damaged.get(fault, content))

    def log_message(self, *_):
        pass
