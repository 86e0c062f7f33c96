"""Run by the Python that has QGIS: FILE.gpkg PICTURE.png [STYLE] [ZOOM]. Prints what it saw."""

import json
import os
import sys
from collections import Counter

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtXml import QDomDocument

application = QgsApplication([], False)
application.initQgis()
path, picture, style, zoom = [*sys.argv[1:], "", ""][:4]
names = ("changes", "nodes", "movements", "links", "zones")
layers = [QgsVectorLayer(f"{path}|layername={name}", name, "ogr") for name in names]
links = layers[3]
count, ids, styles, _, _ = links.listStylesInDatabase()
if style:
    document = QDomDocument()
    document.setContent(links.getStyleFromDatabase(ids[styles.index(style)])[0])
    links.importNamedStyle(document)

mercator = QgsCoordinateReferenceSystem("EPSG:3857")
extent = QgsCoordinateTransform(links.crs(), mercator, QgsProject.instance()).transform(
    links.extent()
)
extent.scale(1 / float(zoom or 1))
settings = QgsMapSettings()
settings.setLayers([layer for layer in layers if layer.isValid()])
settings.setDestinationCrs(mercator)
settings.setOutputSize(QSize(1000, 900))
settings.setExtent(extent)
job = QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
image = job.renderedImage()
image.save(picture)
pixels = Counter(image.pixelColor(x, y).name() for x in range(0, 1000, 2) for y in range(0, 900, 2))
print(
    json.dumps(
        {"styles": sorted(styles[:count]), "colours": [c for c, _ in pixels.most_common(30)]}
    ),
    flush=True,
)
os._exit(0)  # QGIS may crash while Python tears it down
