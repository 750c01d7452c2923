// Command client sends a gauge's readings to SurgeFuse, then prints the return levels at that gauge.
//
// Standard input is CSV with the header time,level_m and RFC 3339 times. Standard output is CSV too.
package main

//go:generate buf generate

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"google.golang.org/grpc/metadata"

	pb "example.com/surgefuse/client/gen/surgefuse/v1"
)

var (
	gaugeIngest = flag.String("gauge-ingest", "127.0.0.1:50051", "address of gauge-ingest")
	gevFusion   = flag.String("gev-fusion", "127.0.0.1:50051", "address of gev-fusion")
	station     = flag.String("station", "", "the gauge's id")
	datum       = flag.String("datum", "", "the datum of the readings, such as MSL")
	lon         = flag.Float64("lon", 0, "degrees east")
	lat         = flag.Float64("lat", 0, "degrees north")
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}

func run() error {
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	if !given["station"] || !given["datum"] || !given["lon"] || !given["lat"] {
		return errors.New("give -station, -datum, -lon and -lat")
	}
	readings, err := readingChunks(os.Stdin)
	if err != nil {
		return fmt.Errorf("standard input: %w", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	if token := os.Getenv("SURGEFUSE_TOKEN"); token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	receipt, err := sendReadings(ctx, readings)
	if err != nil {
		return fmt.Errorf("sending readings: %w", err)
	}
	levels, err := returnLevels(ctx, receipt)
	if err != nil {
		return fmt.Errorf("reading return levels: %w", err)
	}
	return printChunks(os.Stdout, levels)
}

// sendReadings returns once the readings are durable.
func sendReadings(ctx context.Context, chunks []*pb.TableChunk) (*pb.Receipt, error) {
	connection, err := dial(*gaugeIngest)
	if err != nil {
		return nil, err
	}
	defer connection.Close()
	stream, err := pb.NewGaugeIngestServiceClient(connection).AddReadings(ctx)
	if err != nil {
		return nil, err
	}
	err = stream.Send(&pb.AddReadingsRequest{Station: *station, Datum: *datum, Lon: lon, Lat: lat})
	for i := 0; err == nil && i < len(chunks); i++ {
		err = stream.Send(&pb.AddReadingsRequest{Chunk: chunks[i]})
	}
	// io.EOF means that the server has ended the call. Its reason comes with the response.
	if err != nil && err != io.EOF {
		return nil, err
	}
	response, err := stream.CloseAndRecv()
	return response.GetReceipt(), err
}

// returnLevels waits for a settled fit that includes the write behind the receipt.
func returnLevels(ctx context.Context, after *pb.Receipt) ([]*pb.TableChunk, error) {
	point, err := pointChunk(*lon, *lat)
	if err != nil {
		return nil, err
	}
	connection, err := dial(*gevFusion)
	if err != nil {
		return nil, err
	}
	defer connection.Close()
	stream, err := pb.NewGevFusionServiceClient(connection).GetReturnLevels(ctx)
	if err != nil {
		return nil, err
	}
	options := &pb.ReadOptions{Freshness: pb.Freshness_FRESHNESS_SETTLED, AfterToken: after.GetToken()}
	err = stream.Send(&pb.GetReturnLevelsRequest{Options: options, Periods: []float64{10, 100}, Chunk: point})
	if err != nil && err != io.EOF {
		return nil, err
	}
	if err := stream.CloseSend(); err != nil {
		return nil, err
	}
	var chunks []*pb.TableChunk
	for {
		response, err := stream.Recv()
		if err == io.EOF {
			return chunks, nil
		}
		if err != nil {
			return nil, err
		}
		if chunk := response.GetPart().GetChunk(); chunk.GetTable() == "levels" {
			chunks = append(chunks, chunk)
		}
	}
}
