//! The table of operations. Routing, authorization, time-outs, retries and metrics all read it.

use std::sync::Arc;

use super::{
    Bucket, CannedAcl, Complete, Context, CorsRule, Delete, LifecycleRule, ListObjects, ListParts, ListUploads,
    ListVersions, Migrate, ObjectCopy, ObjectRef, PartTarget, Payload, Put, Read, Source, Statement, StatsDetail, Tags,
    Target, UploadRef, Verbatim, Versioning,
    facts::{Facts, Pace, Repeat, Right, Scope, Takes, operations},
};

/// One request to a store.
#[derive(Clone, Debug)]
pub struct Operation {
    pub context: Arc<Context>,
    pub bucket: Bucket,
    pub action: Action,
}

operations! {$
    buckets {
        // Name and arguments                            Acts on  Right   Takes     Pace   Repeat
        ListBuckets(Option<String>):                     Service, Read,   Nothing,  Quick, Safe;
        CreateBucket:                                    Bucket,  Write,  Document, Quick, Never;
        HeadBucket:                                      Bucket,  Read,   Nothing,  Quick, Safe;
        DeleteBucket:                                    Bucket,  Write,  Nothing,  Quick, Never;
        GetBucketLocation:                               Bucket,  Read,   Nothing,  Quick, Safe;
        GetBucketStats(StatsDetail):                     Bucket,  Read,   Nothing,  Quick, Safe;
    }
    listings {
        ListObjects(Box<ListObjects>):                   Bucket,  Read,   Nothing,  Quick, Safe;
        ListObjectVersions(Box<ListVersions>):           Bucket,  Read,   Nothing,  Quick, Safe;
        ListMultipartUploads(Box<ListUploads>):          Bucket,  Read,   Nothing,  Quick, Safe;
    }
    objects {
        PutObject(Box<Put>):                             Object,  Write,  Payload,  Quick, Safe;
        GetObject(Box<Read>):                            Object,  Read,   Nothing,  Quick, Safe;
        HeadObject(Box<Read>):                           Object,  Read,   Nothing,  Quick, Safe;
        GetObjectAttributes(Box<Read>):                  Object,  Read,   Nothing,  Quick, Safe;
        DeleteObject(Box<Delete>):                       Object,  Write,  Nothing,  Quick, Safe;
        DeleteObjects(Vec<Delete>):                      Bucket,  Write,  Document, Quick, Safe;
        CopyObject(Box<ObjectCopy>):                     Object,  Write,  Nothing,  Slow,  Safe;
        MoveObject(Box<ObjectCopy>):                     Object,  Write,  Nothing,  Slow,  Never;
    }
    uploads {
        CreateMultipartUpload(Box<Target>):              Object,  Write,  Nothing,  Quick, Never;
        UploadPart(Box<PartTarget>, Box<Payload>):       Object,  Write,  Payload,  Quick, Safe;
        UploadPartCopy(Box<PartTarget>, Box<Source>):    Object,  Write,  Nothing,  Slow,  Safe;
        ListParts(ListParts):                            Object,  Read,   Nothing,  Quick, Safe;
        CompleteMultipartUpload(Box<Complete>):          Object,  Write,  Document, Slow,  Never;
        AbortMultipartUpload(UploadRef):                 Object,  Write,  Nothing,  Quick, Never;
    }
    settings {
        GetBucketVersioning:                             Bucket,  Read,   Nothing,  Quick, Safe;
        PutBucketVersioning(Versioning):                 Bucket,  Manage, Document, Quick, Safe;
        GetBucketLifecycle:                              Bucket,  Read,   Nothing,  Quick, Safe;
        PutBucketLifecycle(Vec<LifecycleRule>):          Bucket,  Manage, Document, Quick, Safe;
        DeleteBucketLifecycle:                           Bucket,  Manage, Nothing,  Quick, Safe;
        GetBucketCors:                                   Bucket,  Read,   Nothing,  Quick, Safe;
        PutBucketCors(Vec<CorsRule>):                    Bucket,  Manage, Document, Quick, Safe;
        DeleteBucketCors:                                Bucket,  Manage, Nothing,  Quick, Safe;
        GetBucketPolicy:                                 Bucket,  Read,   Nothing,  Quick, Safe;
        PutBucketPolicy(Vec<Statement>):                 Bucket,  Manage, Document, Quick, Safe;
        DeleteBucketPolicy:                              Bucket,  Manage, Nothing,  Quick, Safe;
        GetBucketAcl:                                    Bucket,  Read,   Nothing,  Quick, Safe;
        // To private. The bridge asks for the right to manage if that is a change.
        PutBucketAcl:                                    Bucket,  Write,  Document, Quick, Safe;
        GetObjectAcl(ObjectRef):                         Object,  Read,   Nothing,  Quick, Safe;
        PutObjectAcl(ObjectRef, CannedAcl):                 Object,  Write,  Document, Quick, Safe;
        GetObjectTagging(ObjectRef):                     Object,  Read,   Nothing,  Quick, Safe;
        PutObjectTagging(ObjectRef, Tags):               Object,  Write,  Document, Quick, Safe;
        DeleteObjectTagging(ObjectRef):                  Object,  Write,  Nothing,  Quick, Safe;
    }
    // Each codec has a table of these, which also says what they act on.
    passed {
        ReadSubresource(Box<Verbatim>):                  Bucket,  Read,   Nothing,  Quick, Safe;
        ChangeSubresource(Box<Verbatim>):                Bucket,  Manage, Document, Quick, Never;
        RestoreObject(Box<Verbatim>):                    Object,  Write,  Document, Quick, Never;
        AppendObject(Box<Verbatim>):                     Object,  Write,  Payload,  Quick, Never;
        FetchObject(Box<Verbatim>):                      Object,  Write,  Nothing,  Slow,  Never;
    }
    // The gateway's own, which no upstream is ever asked.
    migration {
        MigrateObject(Migrate):                          Object,  Manage, Nothing,  Slow,  Safe;
    }
}
