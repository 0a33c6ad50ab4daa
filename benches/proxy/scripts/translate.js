// The least that turns one complete ListParts reply into the other dialect's: no paging, no escaping.

function ask(r, args, contentType, translate) {
    r.subrequest(`/_origin${r.uri}`, { args }, (reply) => {
        if (reply.status !== 200) {
            return r.return(502);
        }
        r.headersOut["Content-Type"] = contentType;
        r.return(200, translate(reply.responseText));
    });
}

function s3(r) {
    ask(r, `limit=1000&upload_id=${r.args.uploadId}`, "application/xml", (json) => {
        const listing = JSON.parse(json);
        const parts = listing.object_parts;
        const path = r.uri.split("/");
        const rows = parts.map(
            (part) =>
                `<Part><PartNumber>${part.part_number}</PartNumber><LastModified>${part.created}</LastModified>` +
                `<ETag>"${part.etag}"</ETag><Size>${part.size}</Size></Part>`,
        );
        return (
            '<?xml version="1.0" encoding="UTF-8"?><ListPartsResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">' +
            `<Bucket>${path[1]}</Bucket><Key>${path[2]}</Key><UploadId>${r.args.uploadId}</UploadId>` +
            `<NextPartNumberMarker>${parts[parts.length - 1].part_number}</NextPartNumberMarker>` +
            `<IsTruncated>${listing.count > parts.length}</IsTruncated>${rows.join("")}</ListPartsResult>`
        );
    });
}

// Debian's njs has no XML parser.
const PART = /<PartNumber>(\d+)<\/PartNumber><LastModified>([^<]+)<\/LastModified><ETag>&quot;(\w+)&quot;<\/ETag><Size>(\d+)/;

function qingstor(r) {
    ask(r, `max-parts=1000&uploadId=${r.args.upload_id}`, "application/json", (xml) => {
        const rows = xml.split("<Part>").slice(1).map((row) => {
            const part = PART.exec(row);
            return `{"part_number":${part[1] - 1},"size":${part[4]},"created":"${part[2]}","etag":"${part[3]}"}`;
        });
        return `{"count":${rows.length},"object_parts":[${rows.join(",")}]}`;
    });
}

export default { s3, qingstor };
