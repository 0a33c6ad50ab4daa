//! `partway demo --migrate`: a bucket moves between two in-memory stores while an application uses it.

use std::{cell::Cell, net::SocketAddr, time::Duration};

use tokio::net::TcpListener;
use tower::BoxError;

use super::{ACCESS_KEY, BUCKET, SECRET_KEY, client_of, start_store};
use crate::{
    cli::{bucket_client::BucketClient, check::Format, migrate, recorder::Recorder, say},
    config::Config,
    model::{Action, Bucket, Delete, Dialect, ErrorKind, Key, ListObjects, Read, Target},
    server,
    stack::Shared,
};

const NEW_BUCKET: &str = "example-demo-bucket";
const OBJECTS: usize = 200;
const OBJECT_SIZE: usize = 64 << 10;
/// Slow enough to watch.
const BANDWIDTH: u64 = 3 << 20;

fn settings(old: SocketAddr, new: SocketAddr) -> String {
    format!(
        "[[upstreams]]\nname = \"new\"\nurl = \"http://{new}\"\ndialect = \"s3\"\nbuckets = [\"{BUCKET}\"]\n\
         rename = {{ {BUCKET} = \"{NEW_BUCKET}\" }}\nmigrate_from = \"old\"\nmigration_phase = \"copy\"\n\
         conditional_writes = \"local\"\n\n[[upstreams]]\nname = \"old\"\nurl = \"http://{old}\""
    )
}

fn key(number: usize) -> Result<Key, BoxError> {
    Ok(Key::new(&format!("photos/{number:03}.jpg"))?)
}

pub async fn run(gateway: TcpListener) -> Result<(), BoxError> {
    let (old, new, address) = (start_store(Dialect::QingStor)?, start_store(Dialect::S3)?, gateway.local_addr()?);
    let on_old = client_of(Dialect::QingStor, old, &Recorder::default())?;
    let on_new =
        BucketClient { bucket: Bucket::new(NEW_BUCKET)?, ..client_of(Dialect::S3, new, &Recorder::default())? };
    on_old.ask(Action::CreateBucket).await?;
    on_new.ask(Action::CreateBucket).await?;
    let mut expected = Vec::new();
    for number in 0..OBJECTS {
        on_old.put(Target::plain(key(number)?), &vec![number as u8; OBJECT_SIZE]).await?;
        expected.push(Some(number as u8));
    }
    let (upstreams, keys) =
        (settings(old, new), format!("access_key_id = '{ACCESS_KEY}'\nsecret_access_key = '{SECRET_KEY}'"));
    let tables = upstreams.replace("[[upstreams]]", &format!("[[upstreams]]\n{keys}"));
    let config = Config::from_toml(&format!("anonymous = 'sign'\n[[clients]]\nmanage = true\n{keys}\n{tables}"))?;
    server::spawn(gateway, &config, server::pooled(&config, &Shared::new(&config)));

    say!("An in-memory QingStor holds {OBJECTS} objects, and an in-memory S3 none. The gateway has these upstreams:\n");
    upstreams.lines().for_each(|line| say!("{}", format!("   {line}").trim_end()));
    say!("\nAn S3 application goes on reading, overwriting and deleting, and checks every read. Meanwhile:");
    say!("\n$ partway migrate --config partway.toml {BUCKET} --bandwidth 3MiB");
    let arguments = migrate::Arguments {
        bucket: BUCKET.into(),
        verify: false,
        back: false,
        jobs: 4,
        bandwidth: Some(BANDWIDTH),
        gateway: vec![format!("http://{address}")],
        gateway_ca: None,
        format: Format::Text,
    };
    let (application, is_done) = (client_of(Dialect::S3, address, &Recorder::default())?, Cell::new(false));
    let migration = async {
        migrate::migrate(&config, &arguments).await?;
        is_done.set(true);
        Ok(())
    };
    let ((), (reads, changes)) = tokio::try_join!(migration, keep_busy(&application, &mut expected, &is_done))?;
    for (number, filler) in expected.iter().enumerate() {
        check(&on_new, number, *filler).await?;
    }
    let list = ListObjects { limit: 1000, ..ListObjects::default() };
    let moved = on_new.ask(Action::ListObjects(list.into())).await?.objects()?.objects.len();
    say!("\nThe application made {changes} changes and {reads} reads, and each read gave what it had last written.");
    say!("Read directly, {NEW_BUCKET} has its {moved} objects, and none that it deleted.");
    say!("\ncurl 'http://{address}/{BUCKET}?max-keys=3'");
    say!("\nServing S3 on http://{address}. Ctrl-C stops it; nothing is kept.");
    Ok(())
}

/// `expected` has the byte that each object is filled with, if it exists. Returns the reads and the changes made.
async fn keep_busy(
    client: &BucketClient,
    expected: &mut [Option<u8>],
    is_done: &Cell<bool>,
) -> Result<(u32, u32), BoxError> {
    let (mut reads, mut changes) = (0, 0);
    while !is_done.get() {
        let number = fastrand::usize(..expected.len());
        check(client, number, expected[number]).await?;
        reads += 1;
        if reads % 5 == 0 {
            expected[number] = (reads % 15 != 0).then(|| fastrand::u8(..));
            match expected[number] {
                Some(filler) => drop(client.put(Target::plain(key(number)?), &vec![filler; OBJECT_SIZE]).await?),
                None => drop(client.ask(Action::DeleteObject(Delete::plain(key(number)?).into())).await?),
            }
            changes += 1;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok((reads, changes))
}

async fn check(client: &BucketClient, number: usize, filler: Option<u8>) -> Result<(), BoxError> {
    let found = match client.get(Read::whole(key(number)?, None)).await {
        Err(error) if error.kind == ErrorKind::NoSuchKey => None,
        outcome => Some(outcome?.1),
    };
    if found != filler.map(|filler| vec![filler; OBJECT_SIZE].into()) {
        return Err(format!("{} is not what was last written", &*key(number)?).into());
    }
    Ok(())
}
