//! `partway demo`: a gateway in each direction, each before an in-memory store.

mod migration;

use std::net::SocketAddr;

use http::{HeaderMap, header::AUTHORIZATION};
use tokio::net::TcpListener;
use tower::BoxError;

use super::{
    bucket_client::BucketClient,
    recorder::{Exchange, Recorder},
    say,
};
use crate::{
    config::Config,
    model::{Action, Bucket, Budget, Dialect, MIB, UploadRef},
    net::{inbound::listener, signals},
    server,
    stack::{self, Shared},
};

const BUCKET: &str = "demo-bucket";
const KEY: &str = "videos/holiday.mp4";
const ACCESS_KEY: &str = "demo";
const SECRET_KEY: &str = "demo-secret";
const PART_SIZE: usize = 5 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The loopback address for S3 clients [default: 127.0.0.1:9000, or a free port]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// The loopback address for QingStor clients [default: 127.0.0.1:9001, or a free port]
    #[arg(long, value_name = "ADDR")]
    reverse_listen: Option<SocketAddr>,
    /// Instead, move a bucket from QingStor to S3 while an application uses it
    #[arg(long, conflicts_with = "reverse_listen")]
    migrate: bool,
}

/// A gateway, the store behind it, and the unfinished upload there.
struct Pair {
    address: SocketAddr,
    upload: UploadRef,
    upstream_calls: Recorder,
}

pub async fn run(arguments: Arguments) -> Result<(), BoxError> {
    let mut stop = signals::Stop::new()?;
    if arguments.migrate {
        tokio::select! {
            outcome = migration::run(bind(arguments.listen, 9000)?) => outcome?,
            () = stop.requested() => return Ok(()),
        }
        stop.requested().await;
        return Ok(());
    }
    let forward = start_pair(Dialect::S3, Dialect::QingStor, arguments.listen, 9000).await?;
    let reverse = start_pair(Dialect::QingStor, Dialect::S3, arguments.reverse_listen, 9001).await?;

    let client_calls = Recorder::default();
    let client = client_of(Dialect::S3, forward.address, &client_calls)?;
    client.list_parts(&forward.upload, None, 2).await?;
    let (outer, inner) = client_calls.take().zip(forward.upstream_calls.take()).ok_or("the call was not recorded")?;
    say!("An in-memory QingStor holds three parts of an unfinished upload. An S3 client asks for the first two.");
    show_request("1. The S3 request, to the gateway", &outer);
    show_request("2. The QingStor request, to the store", &inner);
    show_response("3. QingStor's JSON, to the gateway", &inner);
    show_response("4. S3's XML, to the client", &outer);
    show_commands(&forward, &reverse);
    stop.requested().await;
    Ok(())
}

fn config(
    dialect: Dialect,
    anonymous: &str,
    upstream_dialect: Dialect,
    upstream: SocketAddr,
) -> Result<Config, BoxError> {
    let (dialect, upstream_dialect) = (dialect.name(), upstream_dialect.name());
    let keys = format!("access_key_id = '{ACCESS_KEY}'\nsecret_access_key = '{SECRET_KEY}'");
    Ok(Config::from_toml(&format!(
        "dialect = '{dialect}'\nanonymous = '{anonymous}'\n[[clients]]\nmanage = true\n{keys}\n\
         [[upstreams]]\nurl = 'http://{upstream}'\ndialect = '{upstream_dialect}'\n{keys}"
    ))?)
}

fn client_of(dialect: Dialect, address: SocketAddr, recorder: &Recorder) -> Result<BucketClient, BoxError> {
    let config = config(dialect, "deny", dialect, address)?;
    let pool = config.pool(&config.upstreams[0], Budget::default());
    Ok(BucketClient {
        store: stack::back(&config, &config.upstreams[0], recorder.around(pool, "")),
        bucket: Bucket::new(BUCKET)?,
    })
}

fn bind(wanted: Option<SocketAddr>, usual_port: u16) -> Result<TcpListener, BoxError> {
    let loopback = |port| listener::bind(SocketAddr::from(([127, 0, 0, 1], port)));
    Ok(match wanted {
        Some(address) if !address.ip().is_loopback() => {
            return Err("the demo has no secret keys, so it listens only on loopback".into());
        }
        Some(address) => listener::bind(address)?,
        None => loopback(usual_port).or_else(|_| loopback(0))?,
    })
}

fn start_store(dialect: Dialect) -> Result<SocketAddr, BoxError> {
    let (store, smallest_part) = (bind(None, 0)?, if dialect == Dialect::QingStor { 4 * MIB } else { 5 * MIB });
    let address = store.local_addr()?;
    let settings = config(dialect, "deny", dialect, address)?;
    server::spawn(store, &settings, stack::in_memory(&settings, smallest_part));
    Ok(address)
}

async fn start_pair(
    client: Dialect,
    upstream: Dialect,
    wanted: Option<SocketAddr>,
    usual_port: u16,
) -> Result<Pair, BoxError> {
    let gateway = bind(wanted, usual_port)?;
    let (address, store_address) = (gateway.local_addr()?, start_store(upstream)?);
    let (settings, upstream_calls) = (config(client, "sign", upstream, store_address)?, Recorder::default());
    let transport = |upstream: &_| upstream_calls.around(settings.pool(upstream, Budget::default()), "&upload_id=");
    server::spawn(gateway, &settings, stack::gateway(&settings, &Shared::new(&settings), transport));

    let native = client_of(upstream, store_address, &Recorder::default())?;
    native.ask(Action::CreateBucket).await?;
    let upload = native.start_upload(KEY).await?;
    for (number, filler) in (1..).zip(*b"abc") {
        native.upload_part(&upload, number, vec![filler; PART_SIZE]).await?;
    }
    Ok(Pair { address, upload, upstream_calls })
}

fn show_headers(headers: &HeaderMap) {
    for (name, value) in headers {
        let value = String::from_utf8_lossy(value.as_bytes());
        let shown = if name == AUTHORIZATION {
            value.split_once(' ').map_or("", |(scheme, _)| scheme).to_owned() + " ..."
        } else {
            value.into()
        };
        say!("   {name}: {shown}");
    }
}

fn show_request(title: &str, Exchange { request, .. }: &Exchange) {
    say!(
        "\n{title}\n\n   {} {} HTTP/1.1",
        request.method,
        request.uri.path_and_query().map_or("/", |target| target.as_str())
    );
    show_headers(&request.headers);
}

fn show_response(title: &str, Exchange { response, body, .. }: &Exchange) {
    say!("\n{title}\n\n   HTTP/1.1 {}", response.status);
    show_headers(&response.headers);
    let mut text = String::from_utf8_lossy(body).replace('\n', "\n   ");
    for start in
        ["<Bucket>", "<PartNumberMarker>", "<Part>", "<NextPartNumberMarker>", "<Initiator>", "{\"part_number\""]
    {
        text = text.replace(start, &format!("\n     {start}"));
    }
    say!("\n   {}", text.replace("</ListPartsResult>", "\n   </ListPartsResult>").replace("],", "\n   ],"));
}

fn show_commands(forward: &Pair, reverse: &Pair) {
    let (s3, qingstor, id, reverse_id) = (forward.address, reverse.address, &*forward.upload.id, &*reverse.upload.id);
    let aws = format!("aws --endpoint-url http://{s3} --region us-east-1");
    say!("\nTry it from another terminal. As an S3 client, on QingStor:\n");
    say!("curl 'http://{s3}/{BUCKET}/{KEY}?uploadId={id}&part-number-marker=2'");
    say!("export AWS_ACCESS_KEY_ID={ACCESS_KEY} AWS_SECRET_ACCESS_KEY={SECRET_KEY}");
    say!("{aws} s3api list-multipart-uploads --bucket {BUCKET}");
    say!("{aws} s3api list-parts --bucket {BUCKET} --key {KEY} --upload-id {id}");
    say!("\nAs a QingStor client, on S3, whose part 1 is part 0 here:\n");
    say!("curl 'http://{qingstor}/{BUCKET}/{KEY}?upload_id={reverse_id}'");
    say!("\nServing S3 on http://{s3} and QingStor on http://{qingstor}. Ctrl-C stops it; nothing is kept.");
}
