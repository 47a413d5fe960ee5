# A run on a head pod and two worker pods. deploy/README.md has the steps.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: pcomimo-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 5Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: pcomimo
spec:
  # A retry gets a new cluster and the same volume, and so goes on from the last checkpoint.
  entrypoint: bash /opt/pcomimo/deploy/run-or-resume.sh /results/run --cells 4 --frames 1e6
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image pcomimo:latest
          imagePullPolicy: IfNotPresent
  rayClusterSpec:
    # The operator makes a token, gives it to every pod, and sends it when it asks for the job's state.
    authOptions: {mode: token}
    # Token authentication needs this field. Keep it at the version that the Dockerfile installs.
    rayVersion: "2.61.0"
    headGroupSpec:
      # With no CPUs on offer, the head keeps to the driver and the files.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: *image
              imagePullPolicy: IfNotPresent
              resources:
                limits: {cpu: "1", memory: 4Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: pcomimo-results}
    workerGroupSpecs:
      - groupName: cells
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                imagePullPolicy: IfNotPresent
                resources:
                  limits: {cpu: "4", memory: 4Gi}
