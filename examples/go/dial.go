package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

// dial takes its TLS settings from the same variables as the Python client.
func dial(address string) (*grpc.ClientConn, error) {
	caFile, certFile := os.Getenv("SURGEFUSE_CLIENT_CA_FILE"), os.Getenv("SURGEFUSE_CLIENT_CERT_FILE")
	if caFile == "" && certFile == "" && os.Getenv("SURGEFUSE_CLIENT_TLS") != "true" {
		return grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	}
	config := &tls.Config{}
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate", caFile)
		}
	}
	if certFile != "" {
		certificate, err := tls.LoadX509KeyPair(certFile, os.Getenv("SURGEFUSE_CLIENT_KEY_FILE"))
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return grpc.NewClient(address, grpc.WithTransportCredentials(credentials.NewTLS(config)))
}
