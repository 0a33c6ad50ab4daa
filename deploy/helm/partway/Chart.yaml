apiVersion: v2
name: partway
description: An object-storage gateway between S3 and QingStor, as a shared proxy
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.29.0-0"
